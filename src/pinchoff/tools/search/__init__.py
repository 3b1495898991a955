"""One search for the conditions to run a device at, shared by `diff`, `check` and `build`.

`knobs` says which parameters may move, and `values` finds values for them that are worth trying.
`guided` combines those into cases with the help of a `guide` to the Verilog-A source, and `blind`
does so without one. `biases` has the voltages and temperatures, and `thresholds` adds those at the
edge of a branch. Once a case shows something, `fewest` finds the parameters that it takes.
"""
