"""Feeders and substations with protection and switching: predicted interruptions (Billinton and Allan, 7 to 10).

`build.build_systems` checks the tables and gives each system as a `system.System`. `radial/` solves the radial ones.
`meshed/` solves the others, through one class, which is given a system with no candidates:

    class MeshedSystem:
        def __init__(self, system: System, rules: Rules) -> None: ...  # finds the modes; may raise `InputError`
        problems: list[pl.DataFrame]                                   # its warnings
        def outages(self, assets: Assets) -> Outages: ...              # under these figures: the system's own, or with
                                                                       # other failure rates and repair times
        def failure_modes(self) -> pl.DataFrame: ...                   # the rows of that result, with `system`

`counting.count_outages` turns `Outages` into each load's figures, and `indices` those into the result tables.
"""

__all__: list[str] = []
