"""From recordings with cues to a profile. Features come from the decoder's own extractor."""
