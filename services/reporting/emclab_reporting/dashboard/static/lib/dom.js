// Building and updating the page. Text only ever becomes a text node, so users' names cannot become markup.

const SVG_TAGS = new Set(["svg", "g", "path", "line", "rect", "circle", "text", "use", "title"]);
const properties = new WeakMap();

export const $ = (selector, root = document) => root.querySelector(selector);
export const $$ = (selector, root = document) => [...root.querySelectorAll(selector)];

/** `h("a.button", {href}, "Open")`. Functions and objects become properties; null and false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  const { style = {}, class: more, ...rest } = attributes;
  const own = {};
  if (more) classes.push(more);
  if (classes.length) element.setAttribute("class", classes.join(" "));
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
  for (const [name, value] of Object.entries(rest)) {
    if (value == null || value === false) continue;
    if (value instanceof Object) own[name] = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  properties.set(element, own);
  element.append(...nodes(children));
  return Object.assign(element, own);
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

/** Give `parent` these children, touching only what differs, so that focus, scrolling and zoom outlive an update. */
export function show(parent, ...children) {
  const wanted = nodes(children);
  for (const [index, node] of wanted.entries()) {
    const present = parent.childNodes[index];
    if (!present) parent.append(node);
    else if (identity(present) !== identity(node)) present.replaceWith(node);
    else if (node instanceof Element) update(present, node);
    else if (present.data !== node.data) present.data = node.data;
  }
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

// An element with a `data-key` is never made over into one with another key.
const identity = (node) => `${node.nodeName} ${node.dataset?.key}`;

function update(element, model) {
  for (const name of new Set([...element.getAttributeNames(), ...model.getAttributeNames()])) {
    const value = model.getAttribute(name);
    if (name === "open" || value === element.getAttribute(name)) continue;
    if (name === "style") element.style.cssText = model.style.cssText;
    else if (value === null) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
  for (const name in properties.get(element)) if (name.startsWith("on")) element[name] = null;
  properties.set(element, properties.get(model));
  Object.assign(element, properties.get(model));
  if (!element.localName.includes("-")) show(element, [...model.childNodes]); // A custom element draws itself.
}
