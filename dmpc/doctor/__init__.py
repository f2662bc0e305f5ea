"""Judging what `dmpc doctor` has measured, and saying how to mend it."""
