import type { Frame, HTTPRequest, Page } from 'puppeteer-core';

/** Returns a function that says whether the page waits for the answer to a request. */
export function watchRequests(page: Page): () => boolean {
  const unanswered = new Set<HTTPRequest>();
  const forget = (request: HTTPRequest): void => void unanswered.delete(request);
  // Chrome reports no end for the requests of a document that has gone, which is why Puppeteer's own count sticks.
  function forgetFrame(frame: Frame): void {
    for (const request of unanswered) if (request.frame() === frame) forget(request);
  }
  page.on('request', (request) => void unanswered.add(request));
  page.on('response', (response) => forget(response.request()));
  page.on('requestfinished', forget).on('requestfailed', forget);
  page.on('framenavigated', forgetFrame).on('framedetached', forgetFrame);
  return () => unanswered.size > 0;
}
