"""The decision-diagram engine: from logic or a network to circuits that give probabilities and minimal sets."""
