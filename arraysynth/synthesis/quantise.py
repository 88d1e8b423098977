def quantise(judge, run, outcome, optimise, *, search=True):
    raise NotImplementedError
