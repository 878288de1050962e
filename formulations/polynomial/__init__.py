"""The statement as a polynomial program, in the forms `weights`, `taps` and `compact`."""
