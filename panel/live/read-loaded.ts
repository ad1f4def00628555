import { fromBase64 } from '../../src/client/file-reader.ts';

/** How every module begins. DevTools counts modules as scripts, but holds them as we rewrote them. */
const WASM_IN_BASE64 = 'AGFzbQ';

/** A script that Chrome's DevTools holds already. Asking the page for it would be a request that the app could see. */
export async function readLoaded(url: string): Promise<Uint8Array | undefined> {
  const resources = await new Promise<chrome.devtools.inspectedWindow.Resource[]>((resolve) =>
    chrome.devtools.inspectedWindow.getResources(resolve),
  );
  const resource = resources.find((each) => each.url === url && 'type' in each && isScript(each.type));
  if (!resource) return undefined;
  const [content, encoding] = await new Promise<[string?, string?]>((resolve) =>
    resource.getContent((...answer) => resolve(answer)),
  );
  if (!content || content.startsWith(WASM_IN_BASE64)) return undefined;
  return encoding === 'base64' ? fromBase64(content) : new TextEncoder().encode(content);
}

function isScript(type: unknown): boolean {
  return type === 'script' || type === 'document';
}
