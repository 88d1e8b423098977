def phase_only(judge, run, start):
    raise NotImplementedError


def phase_starts(judge, run):
    return []


def loss_bound_db(judge):
    return None
