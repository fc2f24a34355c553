"""The worker, which answers the requests that users submit from SQL."""
