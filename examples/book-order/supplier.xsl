<?xml version="1.0" encoding="UTF-8"?>
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:o="urn:example:orders" xmlns="urn:example:supplier" exclude-result-prefixes="o">
  <xsl:output method="xml" omit-xml-declaration="yes"/>
  <xsl:param name="orderNumber"/>

  <xsl:template match="/o:orderItem">
    <resupply reference="{$orderNumber}">
      <book isbn="{normalize-space(o:isbn)}" copies="{normalize-space(o:quantity)}">
        <xsl:value-of select="o:title"/>
      </book>
    </resupply>
  </xsl:template>
</xsl:stylesheet>
