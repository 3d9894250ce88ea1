"""Asset and liability management: one plan for a whole balance sheet, and a penalty on deposits that differ from it."""
