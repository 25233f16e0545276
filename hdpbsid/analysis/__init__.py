"""What a model does on demand. Users reach it through the methods of `Model`, and need not open it.

- `characteristics` and `step_response`: gain, zeros and the response to a step.
- `uncertainty`: the standard errors of those.
- `response` and `validation`: simulation, prediction and residual tests, on top of `simulation`.
- `forecast`: the outputs beyond the end of a record, with their standard errors.
- `summary`, `transfer_function`, `plots` and `style`: how a model is printed and drawn.
- `storage`, `export` and `files`: saving it, and handing it to other programs.
"""
