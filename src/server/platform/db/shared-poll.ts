import type { Channel, NotifyListener } from "./notify-listener.ts";

export interface SharedPollOptions<Question, Answer> {
  readonly notifyListener: NotifyListener;
  /** A notification on this channel starts the next read early. */
  readonly channel: Channel;
  readonly everyMs: number;
  /**
   * Reads the database once for all these questions. Returns a function that gives the answer to one question, or
   * undefined if that question must keep waiting.
   */
  read(questions: readonly Question[]): Promise<(question: Question) => Answer | undefined>;
  /**
   * Whether a question needs a read at once, without waiting for a notification or the next poll. A read must answer
   * the question or make this false, or else the poll would never pause.
   */
  isUrgent(question: Question): boolean;
}

/**
 * Lets any number of callers wait for something in the database, while only one query runs at a time. A question is
 * answered only by a read that began after the question was asked. The lease protocol depends on this guarantee.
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
      // Many questions often arrive in one turn of the event loop, so this waits for them all before reading.
      await new Promise(setImmediate);
      const nextNotification = notifyListener.watch(channel);
      await readOnce();
      if (waiting.size === 0 || waiting.keys().some(isUrgent)) continue;
      const interrupted = Promise.withResolvers<void>();
      interrupt = interrupted.resolve;
      await nextNotification(everyMs, interrupted.promise);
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
