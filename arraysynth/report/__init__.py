"""What a run leaves in its folder: weights, a JSON report, figures and an HTML report."""
