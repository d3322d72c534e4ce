"""Each command as a public function, written once. The command line and the app call these.

A command's function is in the file of its name. Around them:

requests/         what each can be asked: one field for each option
inputs/           from a request's files to the library's objects
public.py         makes a function's keywords and docstring from its request
tables.py         lets the public functions of the lower layers take files too
call.py           a call, made or written out for a shell or for Python
outcome.py        what the work hands back, and how a caller follows it
output.py         the files that a function writes
forecasting.py    the error to expect, for `plan` and `evaluate`
report_extras.py  what a report sets beside a plan
"""
