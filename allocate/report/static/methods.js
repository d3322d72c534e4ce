function showMethods(holder, paragraphs) {
  holder.querySelector(".paragraphs").replaceChildren(...paragraphs.map((line) => element("p", line)));
  holder.querySelector("[role=status]").textContent = "For the survey's documentation.";
}

// Where the browser keeps the clipboard to itself, the text is selected for the reader to copy.
function mountMethods(holder) {
  const text = holder.querySelector(".paragraphs");
  const status = holder.querySelector("[role=status]");
  holder.querySelector(".copy").addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText([...text.children].map(({ textContent }) => textContent).join("\n\n"));
      status.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(text);
      status.textContent = document.execCommand("copy") ? "Copied." : "The text is selected. Copy it from there.";
    }
  });
}
