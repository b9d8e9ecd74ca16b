"""The electromagnetic-transient solver, which knows of equations and switches but not of power systems.

Read it in this order:

- `circuit`: each part of a network writes its equations for one time step.
- `equations`: for one state of the switches, those become one matrix, or a large network's sparse factors.
- `matrices`: keeps that for each state, with the effects of varistors and saturated iron.
- `steady_state`: the values with which a run starts.
- `kernel`: the time loop, which multiplies by that matrix. `blocks` is a faster form of it for plain networks.
- `solver`: runs the loop from one switching to the next.

A new linear part needs only `Circuit`'s methods, and no change to the other modules.
"""
