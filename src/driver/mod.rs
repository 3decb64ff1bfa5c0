//! Finds modules and takes them through the pipeline.
