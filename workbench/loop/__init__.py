"""A plant under a controller: stability, peaks, margins, responses and roots."""
