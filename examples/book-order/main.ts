// An order for books is validated and split. Items in stock go to the warehouse, and the others to a supplier.
// Usage: main.ts [order.xml]
import { readFile } from 'node:fs/promises';
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Xml, type XmlDocument } from '@sluice/xml';

const namespaces = { o: 'urn:example:orders' };
const beside = (name: string): URL => new URL(name, import.meta.url);

const stock = new Map([
  ['0321200683', 10],
  ['2070409228', 3],
  ['0141439513', 1],
]);

function checkStock(item: XmlDocument): XmlDocument {
  const isbn = Xml.xpath(item, 'normalize-space(/o:orderItem/o:isbn)', { namespaces }) ?? '';
  const wanted = Xml.xpath(item, '/o:orderItem/o:quantity', { namespaces, evaluationType: 'NUMBER_RESULT' }) ?? 0;
  item.documentElement?.setAttribute('in-stock', String(wanted <= (stock.get(isbn) ?? 0)));
  return item;
}

const warehouse = IntegrationFlow.of<XmlDocument>()
  .transform(Xml.xpathTransformer('/o:orderItem/concat(o:quantity, " x ", o:title)', namespaces))
  .handle((line) => console.log(`Warehouse: ${line}`))
  .get();

const supplier = IntegrationFlow.of<XmlDocument>()
  .transform(Xml.xsltTransformer(beside('supplier.xsl')).xsltParamHeaders('orderNumber'))
  .handle((request) => console.log(`Supplier: ${request}`))
  .get();

const orders = IntegrationFlow.of<Buffer>()
  .transform(Xml.validator(beside('order.xsd')))
  .transform(Xml.toDocumentTransformer())
  .enrichHeaders(Xml.xpathHeaderEnricher({ orderNumber: '/o:order/@number' }, namespaces))
  .split(Xml.xpathSplitter('/o:order/o:orderItem', namespaces).createDocuments())
  .handle(checkStock)
  .route(Xml.xpathRouter('/o:orderItem/@in-stock', namespaces), (r) =>
    r.channelMapping('true', warehouse).channelMapping('false', supplier),
  )
  .get();

await using context = new IntegrationContext().register(orders);
await context.start();
await context.sendAndWait(orders, await readFile(process.argv[2] ?? beside('order.xml')));
