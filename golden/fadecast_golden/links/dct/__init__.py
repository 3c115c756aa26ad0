"""The `dct` link: adaptive 16x16 transform coding behind a convolutional code and QAM."""
