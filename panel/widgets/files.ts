/** Long enough for a "Save as" dialog to be answered. */
const DOWNLOAD_LIFETIME = 300_000;

/** Shows the system's file chooser. `onFile` is not called if the user cancels. */
export function chooseFile(onFile: (file: File) => void): void {
  const input = Object.assign(document.createElement('input'), { type: 'file' });
  input.addEventListener('change', () => input.files?.[0] && onFile(input.files[0]));
  input.click();
}

export function download(name: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_LIFETIME);
}
