"""Times that constant controls decide.

Within one order of those times and the breakpoints, the problem is an ordinary one on a stretched clock: `warp.Warp`.
`scan` looks for good times by simulation, and `orders` solves in one order after another.
"""
