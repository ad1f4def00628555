import { html, LitElement } from 'lit';
import grammar from 'tree-sitter-javascript/tree-sitter-javascript.wasm?url';
import { Language, Parser } from 'web-tree-sitter';
import { drive, hasBug } from '../drive.js';

await Parser.init();
const parser = new Parser().setLanguage(await Language.load(grammar));
class CodeView extends LitElement {
  onResize = () => this.requestUpdate();
  connectedCallback() {
    super.connectedCallback();
    this.tree = parser.parse('const total = items.map((item) => item.price);'); // The bug: the listener keeps it.
    addEventListener('resize', this.onResize);
  }
  disconnectedCallback() {
    super.disconnectedCallback();
    if (hasBug) return;
    removeEventListener('resize', this.onResize);
    this.tree.delete();
  }
  render() {
    return html`${this.tree.rootNode.toString()}`;
  }
}
customElements.define('code-view', CodeView);
const root = document.getElementById('app');
drive(
  () => root.append(new CodeView()),
  () => root.replaceChildren(),
);
