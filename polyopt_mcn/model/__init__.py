"""The mathematics of a problem: sampling, delays, taps, rates and the loop's algebra."""
