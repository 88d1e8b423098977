def fit_taper(problem):
    raise NotImplementedError
