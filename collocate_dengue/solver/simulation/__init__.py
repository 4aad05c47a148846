"""The independent integrator: a plan in, its true states and costates out.

`replay.replay` runs a `Plan` forward, `adjoint.adjoint` runs its costates backward, and `meshes` chooses where
to sample.
"""
