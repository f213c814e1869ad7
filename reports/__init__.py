"""How a result reads: as text, as HTML, as a DataFrame, or typeset."""
