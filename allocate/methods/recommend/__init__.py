"""Choosing the sizes, the selection and the estimator together. `method.py` has the whole course.

request.py      the problem, and the real or synthetic units that strategies are tried on
candidates.py   the estimators and the ways of selecting units that suit them
evidence.py     any strategy's errors on simulated next waves
effort.py       how many replicates are spent on them, and where they run
anticipated.py  the same errors in closed form, which give the first sizes; by_spread.py adds to it
worst_area.py   the closed form's sizes where the worst area stands for the areas
tuning.py       sizes for one estimator at a given n; limits.py, at given limits
search.py       the strategies that contend, in one stage or two
choice.py       the pick among them, on fresh replicates
outlook.py      what to expect of the pick; reasons.py and unit_reasons.py, why it was picked
front.py        the front through a recommended plan
replan.py       plans from the closed form alone
"""
