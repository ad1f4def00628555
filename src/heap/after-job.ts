/** Returns a way to ask for `work` once the current job has ended. Asking again before then adds nothing. */
export function afterJob(work: () => void): () => void {
  let isQueued = false;
  const run = (): void => {
    isQueued = false;
    work();
  };
  return () => {
    if (isQueued) return;
    void Promise.resolve().then(run);
    isQueued = true;
  };
}
