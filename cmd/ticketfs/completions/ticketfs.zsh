#compdef ticketfs

local -a found
found=(${(f)"$(print -rl -- "${(@)words[2,CURRENT]}" | ticketfs complete)"})
if (( $#found )); then
  compadd -a found
else
  _files
fi
