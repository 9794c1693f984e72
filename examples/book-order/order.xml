<?xml version="1.0" encoding="UTF-8"?>
<order xmlns="urn:example:orders" number="1042">
  <orderItem>
    <isbn>0321200683</isbn>
    <title>Enterprise Integration Patterns</title>
    <quantity>2</quantity>
  </orderItem>
  <orderItem>
    <isbn>2070409228</isbn>
    <title>Les Misérables</title>
    <quantity>5</quantity>
  </orderItem>
  <orderItem>
    <isbn>0141439513</isbn>
    <title>Pride &amp; Prejudice</title>
    <quantity>1</quantity>
  </orderItem>
</order>
