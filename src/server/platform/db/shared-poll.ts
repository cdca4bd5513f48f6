import type { Channel, NotifyListener } from "./notify-listener.ts";

export interface SharedPollOptions<Question, Answer> {
  readonly notifyListener: NotifyListener;
  /** A notification here brings the next read forward. */
  readonly channel: Channel;
  readonly everyMs: number;
  /** Reads the database once for all these questions. Its result answers one, or leaves it waiting with undefined. */
  read(questions: readonly Question[]): Promise<(question: Question) => Answer | undefined>;
  /** Whether a question should not wait for the next notification or poll. A read must end that state. */
  isUrgent(question: Question): boolean;
}

/**
 * Lets any number of callers wait for something in the database, with one query at a time among them.
 * A question is answered only by a read that began after it was asked. The lease protocol rests on that.
 */
export function sharedPoll<Question, Answer>(
  options: SharedPollOptions<Question, Answer>,
): (question: Question) => Promise<Answer> {
  const { notifyListener, channel, everyMs, read, isUrgent } = options;
  const waiting = new Map<Question, PromiseWithResolvers<Answer>>();
  let polling = false;
  let interrupt = (): void => {};

  async function readOnce(): Promise<void> {
    const questions = [...waiting.keys()];
    try {
      const answerTo = await read(questions);
      for (const question of questions) {
        const answer = answerTo(question);
        if (answer === undefined) continue;
        waiting.get(question)?.resolve(answer);
        waiting.delete(question);
      }
    } catch (error) {
      for (const question of questions) {
        waiting.get(question)?.reject(error);
        waiting.delete(question);
      }
    }
  }

  async function poll(): Promise<void> {
    polling = true;
    while (waiting.size > 0) {
      // Questions often come many in one turn of the event loop.
      await new Promise(setImmediate);
      const wakeUp = notifyListener.watch(channel);
      await readOnce();
      if (waiting.size === 0 || waiting.keys().some(isUrgent)) continue;
      const interrupted = Promise.withResolvers<void>();
      interrupt = interrupted.resolve;
      await wakeUp(everyMs, interrupted.promise);
    }
    polling = false;
  }

  return (question) => {
    const answered = Promise.withResolvers<Answer>();
    waiting.set(question, answered);
    if (!polling) void poll();
    else if (isUrgent(question)) interrupt();
    return answered.promise;
  };
}
