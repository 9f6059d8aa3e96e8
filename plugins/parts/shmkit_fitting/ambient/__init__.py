"""The fit of a record whose inputs, such as wind and traffic, are not measured."""
