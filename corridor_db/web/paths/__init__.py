"""The addresses of the API, by what they are about. docs/web.md lists them."""
