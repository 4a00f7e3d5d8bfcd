"""Resampling: how resamples are drawn and refitted, and the intervals that they give."""
