"""The storms model as it is fitted: finding the storms, their parts, and when "auto" takes it."""
