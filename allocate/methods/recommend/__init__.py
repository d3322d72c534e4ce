"""Choosing the sizes and the estimator together.

`method.py` has the whole course. A `Request` lists the candidate estimators. `Evidence` gives any
strategy's errors on simulated next waves. `Search` finds the strategies that contend, starting from
the closed form in `anticipated.py`. `choice.py` picks one on fresh replicates, and `outlook.py` and
`reasons.py` say what to expect of it, and why it was picked.
"""
