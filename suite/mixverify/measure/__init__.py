"""What any paper can measure: norms, errors, postprocessing and spectra."""
