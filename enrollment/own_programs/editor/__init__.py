"""Defining a program in the console."""
