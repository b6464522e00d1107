"""The one intake. Files and streams only parse; here it is decided what each channel is, where the gaps are, what
the true rate is, and on which sample each marker falls."""
