"""Weights to and from files."""

from arraysynth.io.weights.files import load_weights, save_weights
from arraysynth.io.weights.writers import csv_name, weights_csv

__all__ = ["csv_name", "load_weights", "save_weights", "weights_csv"]
