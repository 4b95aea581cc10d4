"""The components that come with Stridemark, a module for each stage of a chain."""
