"""`gridrel dashboard`. `published`, `failures` and `supply` ask the Parquet tables; `views` and `widgets` show that."""
