"""What traced code gets in place of random floats and arrays: values decided only when used."""
