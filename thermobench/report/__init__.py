"""Tables, figures, the HTML report and ParaView files, made from stored results alone."""
