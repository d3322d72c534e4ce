"""What happened to a sample in the field, in the order in which it is allowed for.

1. `fielded`: reserve clusters were used, or a cluster's units were counted anew.
2. `absent`: units or clusters were drawn, but have no row.
3. `answers`: a row has no value of a study variable, and is in `scope`.

The first two only restate the sample. The weights of those who answer come from
`design/nonresponse.py`, as they do in a simulation.
"""
