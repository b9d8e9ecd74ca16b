"""The pages and plots of the commands that write no test report."""
