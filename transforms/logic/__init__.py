"""Boolean logic: the decision diagram, and the front ends that turn networks, blocks, cuts and trees into one."""

__all__: list[str] = []
