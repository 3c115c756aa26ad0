"""The `hda` link: hybrid digital-analog transform coding, which fades with the signal."""
