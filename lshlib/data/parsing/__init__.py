"""What several readers share: decoding text, splitting it into cells, and telling what the cells hold."""
