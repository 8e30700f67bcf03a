"""The Town of Highlands' small solar suppliers: applications, monthly readings and the true-up."""
