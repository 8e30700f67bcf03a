"""Looking into bills: what-ifs, comparisons and workbooks. Nothing here stores anything."""
