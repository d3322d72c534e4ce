"""How a sample is drawn, and what follows from that for its weights and its variance.

design.py     the `Design`: strata, and a stage or two
strata.py     the kinds of strata
selection/    the ways of selecting within strata, a file each
two_stage.py  the clusters of a two-stage design, with their takes
sampler.py    a design on a frame: one sample, or a batch
samples.py    from samples and their responses to weights and a variance form
variance.py   the variance forms
draw.py       one `Sample` (sample.py) from the rows of a table (rows.py, units.py, waves.py)
groups.py     sums by area, stratum or cluster
streams.py    the random numbers
"""
