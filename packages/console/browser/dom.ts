// Everything on the page is made here, from elements and text nodes. No string is ever parsed as markup.

export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number | undefined>;

function filled<E extends Element>(element: E, attributes: Attributes, children: readonly Child[]): E {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, String(value));
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function byId<E extends HTMLElement = HTMLElement>(id: string): E {
  return document.getElementById(id) as E;
}

/** Sets lengths in pixels. */
export function placed(element: HTMLElement, lengths: Record<string, number>): HTMLElement {
  for (const [name, value] of Object.entries(lengths)) element.style.setProperty(name, `${value}px`);
  return element;
}

/** A bar that is filled to a fraction. */
export function meter(fraction: number): HTMLElement {
  const fill = html('span');
  fill.style.width = `${Math.min(fraction, 1) * 100}%`;
  return html('span', { class: 'meter' }, fill);
}

/** Gives an element new children by changing the ones that it has, so that focus, selected text and a click survive. */
export function patch(parent: Element, children: readonly Child[]): void {
  const wanted = [...html('div', {}, ...children).childNodes];
  while (parent.childNodes.length > wanted.length) parent.lastChild!.remove();
  for (const [index, next] of wanted.entries()) {
    const old = parent.childNodes[index];
    if (old === undefined) parent.append(next);
    else if (old.nodeName !== next.nodeName) old.replaceWith(next);
    else if (!old.isEqualNode(next)) update(old, next);
  }
}

function update(old: Node, next: Node): void {
  if (!(old instanceof Element && next instanceof Element)) return void (old.nodeValue = next.nodeValue);
  for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) {
    // The page's security policy forbids the attribute, and allows the property.
    if (name === 'style') (old as HTMLElement).style.cssText = value;
    else old.setAttribute(name, value);
  }
  patch(old, [...next.childNodes]);
}
