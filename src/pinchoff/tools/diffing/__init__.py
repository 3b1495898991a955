"""`diff`: what behaves differently between two devices, and where.

`sides` reads what the user gave, and `versions` makes each side ready for the bench. Both run in
ngspice (`readings`) at the conditions of the shared search (`plan`). `comparing` finds the changes
that are beyond rounding, `interface` those of the declarations, and `lines` the lines behind them.
`diff` puts those together, and `outcome` holds what it found.
"""
