// Each part of the page asks for its next version on its own, so slow figures never hold up readings.
async function follow(name, pause) {
  const part = document.getElementById(name);
  let version = "";
  for (;;) {
    if (!document.hidden) {
      try {
        const reply = await fetch(`/${name}?${version}`);
        if (reply.status === 200) {
          const fresh = document.createElement("div");
          fresh.innerHTML = await reply.text();
          // Decoded first, or the pictures would blink at every update.
          await Promise.allSettled([...fresh.querySelectorAll("img")].map((img) => img.decode()));
          part.replaceChildren(...fresh.childNodes);
          version = reply.headers.get("Version");
          document.title = document.querySelector("h1")?.textContent ?? document.title;
        }
        document.getElementById("lost").hidden = reply.ok;
      } catch {
        document.getElementById("lost").hidden = false;
      }
    }
    await new Promise((resume) => setTimeout(resume, pause));
  }
}

follow("verdict", 1000);
follow("evidence", 2000);
