"""One real survey, from its file to its table of estimates. `estimate.py` runs the steps.

`matching` joins the sample to its `frame`. It uses `drawn/` for the design and `fieldwork/` for
what was lost, and gives the `Survey` of `sample.py`. `tables/` estimates from that, `checks/`
compares it with the plan, and `handover` writes it for other programs.
"""
