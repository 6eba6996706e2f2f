// The bits of `Work.state`.

/** It is in its parent's list of children. */
export const ATTACHED = 1;
/** It has a lease or extras, so ending it takes more than setting bits. */
export const USED = 2;
/** It is a part of its parent's delivery or send: an attempt, or a call of `next`. */
export const ROUND = 4;
/** A signal or a timeout, its own or one above it, can abort it. */
export const ABORTABLE = 8;
export const ABORTED = 16;
/** Nobody is waiting for its outcome. */
export const ABANDONED = 32;
export const FAILED = 64;
/** Its body has returned or thrown. */
export const RETURNED = 128;
/** New work can no longer share its scope. */
export const SCOPE_CLOSED = 256;
/** Its outcome is known. */
export const ENDED = 512;
/** The state of a node that has ended with nothing to do. */
export const OVER = 896;
/** It does no work of its own, and is never aborted. */
export const HOLDER = 1024;
/** Its body's error is on its way to the caller, so any further one needs another way out. */
export const THROWING = 2048;
/** Its caller is freed at once if it is aborted. */
export const LIMITED = 4096;
/** That has happened. */
export const GIVEN_UP = 8192;
