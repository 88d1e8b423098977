"""Weights that phase shifters and attenuators can hold."""
