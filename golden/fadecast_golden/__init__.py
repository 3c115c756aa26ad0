"""The numpy side: bit-exact core models, channels, links, training and theory."""
