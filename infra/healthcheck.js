// A container's health check, since the image has no curl. Docker keeps what it prints.
try {
  const answer = await fetch(`http://127.0.0.1:${process.env.FRESHET_PORT?.trim() || 7411}/readyz`);
  console.log(await answer.text());
  process.exitCode = answer.ok ? 0 : 1;
} catch (error) {
  console.log(String(error.cause ?? error));
  process.exitCode = 1;
}
