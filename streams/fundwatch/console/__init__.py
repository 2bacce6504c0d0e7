"""What people look at: the charts, the report and the web console."""
