"""The work of each command, from a request to its outcome. It neither parses nor prints.

A command's job is the function of its name, in the file of its name. Around the jobs:

requests/         what a job can be asked: one field for each option
inputs/           from a request's files to the library's objects
library/          the public `draw`, `estimate` and `stratify`, which read files as the jobs do
forecasting.py    the error to expect, for `plan` and `evaluate`
outcome.py        what a job hands back
report_extras.py  what a report sets beside a plan
python_code.py    a request as a program for the library
"""
