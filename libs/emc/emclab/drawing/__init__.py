"""The plots that a report holds by the hundred. They are written as SVG, a hundred times faster than by matplotlib."""
