"""Sampled states of loss, each with what every asset's switch would make of it."""

import numpy as np

from transforms.adequacy.sampling.flow_kernel import FlowNetwork
from transforms.adequacy.sampling.states_kernel import AssetArrays, new_work, respond
from transforms.compiled import kernel


@kernel
def switched_losses(
    net: FlowNetwork, assets: AssetArrays, states: np.ndarray, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The curtailment (0 for no loss), whether the hour before was no loss, and the curtailment after each switch."""
    work, switched = new_work(net, states.shape[1]), np.zeros(states.shape)
    curtailments, enters = np.zeros(len(states)), np.zeros(len(states), np.bool_)
    for case in range(len(states)):
        curtailment, mode, _ = respond(net, assets, states[case], hours[case], work, 0)
        if mode:
            curtailments[case] = curtailment
            enters[case] = hours[case] > 0 and respond(net, assets, states[case], hours[case] - 1, work, 1)[1] == 0
            for k in range(states.shape[1]):
                switched[case, k] = work.switched[0, k] * (work.switched_mode[0, k] != 0)
    return curtailments, enters, switched
