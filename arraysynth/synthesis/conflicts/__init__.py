"""Why a mask cannot be met, and the remedies."""
