/** Hides the password of any address in a message, wherever on the command line it was put. */
export function withoutPasswords(message: string): string {
  return message
    .replace(/([^\s:/'"]+:)(?!\/)\S*@/g, '$1***@')
    .replace(/(:\/\/[^\s:/@]*:)(?!\d+\/).*@/g, '$1***@')
    .replace(/\b(password|pwd)(\s*=\s*)('[^']*'|"[^"]*"|[^\s&]*)/gi, '$1$2***');
}
