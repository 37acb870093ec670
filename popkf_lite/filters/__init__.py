"""The filters of the book, and the steps that they are made of."""
