"""The driver, which joins inference to execution and storage."""
